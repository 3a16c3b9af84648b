{% extends "openadr2/oadrCanceledPartyRegistration.xml" %}
{% block content %}
  {{ block.super }}
  <ei:vtnID>{{ vtn_id }}</ei:vtnID>
  <oadr:oadrProfiles>
    <oadr:oadrProfile>
      <oadr:oadrProfileName>2.0b</oadr:oadrProfileName>
      <oadr:oadrTransports>
        <oadr:oadrTransport><oadr:oadrTransportName>simpleHttp</oadr:oadrTransportName></oadr:oadrTransport>
      </oadr:oadrTransports>
    </oadr:oadrProfile>
  </oadr:oadrProfiles>
  <oadr:oadrRequestedOadrPollFreq><xcal:duration>PT30S</xcal:duration></oadr:oadrRequestedOadrPollFreq>
{% endblock %}
