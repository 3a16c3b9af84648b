{% extends "openadr2/oadrCreatedOpt.xml" %}
