{% extends "openadr2/payload.xml" %}
{% block content %}
  {% if registration_id %}<ei:registrationID>{{ registration_id }}</ei:registrationID>{{ block.super }}{% endif %}
{% endblock %}
