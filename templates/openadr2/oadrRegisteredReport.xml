{% extends "openadr2/payload.xml" %}
{% block content %}
  {% for point in requests %}
    <oadr:oadrReportRequest>
      <ei:reportRequestID>usage-{{ point.site_id|stringformat:"d" }}</ei:reportRequestID>
      <ei:reportSpecifier>
        <ei:reportSpecifierID>{{ point.report }}</ei:reportSpecifierID>
        <xcal:granularity><xcal:duration>{{ point.every }}</xcal:duration></xcal:granularity>
        <ei:reportBackDuration><xcal:duration>{{ point.every }}</xcal:duration></ei:reportBackDuration>
        <ei:specifierPayload>
          <ei:rID>{{ point.r_id }}</ei:rID>
          <ei:readingType>x-notApplicable</ei:readingType>
        </ei:specifierPayload>
      </ei:reportSpecifier>
    </oadr:oadrReportRequest>
  {% endfor %}
  {{ block.super }}
{% endblock %}
