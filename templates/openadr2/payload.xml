<?xml version="1.0" encoding="utf-8"?>
{% spaceless %}
<oadr:oadrPayload
  xmlns:oadr="http://openadr.org/oadr-2.0b/2012/07"
  xmlns:ei="http://docs.oasis-open.org/ns/energyinterop/201110"
  xmlns:pyld="http://docs.oasis-open.org/ns/energyinterop/201110/payloads"
  xmlns:emix="http://docs.oasis-open.org/ns/emix/2011/06"
  xmlns:power="http://docs.oasis-open.org/ns/emix/2011/06/power"
  xmlns:scale="http://docs.oasis-open.org/ns/emix/2011/06/siscale"
  xmlns:xcal="urn:ietf:params:xml:ns:icalendar-2.0"
  xmlns:strm="urn:ietf:params:xml:ns:icalendar-2.0:stream">
  <oadr:oadrSignedObject>
    <oadr:{{ name }} ei:schemaVersion="2.0b">
      {% block response %}
        <ei:eiResponse>
          <ei:responseCode>{{ code }}</ei:responseCode>
          <ei:responseDescription>{{ description }}</ei:responseDescription>
          <pyld:requestID>{{ request_id }}</pyld:requestID>
        </ei:eiResponse>
      {% endblock %}
      {% block content %}{% if ven_id %}<ei:venID>{{ ven_id }}</ei:venID>{% endif %}{% endblock %}
    </oadr:{{ name }}>
  </oadr:oadrSignedObject>
</oadr:oadrPayload>
{% endspaceless %}
