{% extends "openadr2/payload.xml" %}
{% block content %}<ei:optID>{{ opt_id }}</ei:optID>{% endblock %}
