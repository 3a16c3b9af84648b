{% extends "openadr2/payload.xml" %}
