{% extends "openadr2/payload.xml" %}
{% block response %}{% if asked %}{{ block.super }}{% endif %}{% endblock %}
{% block content %}
  <pyld:requestID>{{ distribution_id }}</pyld:requestID>
  <ei:vtnID>{{ vtn_id }}</ei:vtnID>
  {% for event in events %}
    <oadr:oadrEvent>
      <ei:eiEvent>
        <ei:eventDescriptor>
          <ei:eventID>{{ event.id }}</ei:eventID>
          <ei:modificationNumber>{{ event.number }}</ei:modificationNumber>
          <ei:modificationDateTime>{{ event.modified }}</ei:modificationDateTime>
          <ei:priority>0</ei:priority>
          <ei:eiMarketContext><emix:marketContext>{{ market }}</emix:marketContext></ei:eiMarketContext>
          <ei:createdDateTime>{{ event.created }}</ei:createdDateTime>
          <ei:eventStatus>{{ event.status }}</ei:eventStatus>
          <ei:testEvent>false</ei:testEvent>
          <ei:vtnComment>{{ event.account }}: {{ event.site }}</ei:vtnComment>
        </ei:eventDescriptor>
        <ei:eiActivePeriod>
          <xcal:properties>
            <xcal:dtstart><xcal:date-time>{{ event.start }}</xcal:date-time></xcal:dtstart>
            <xcal:duration><xcal:duration>{{ event.duration }}</xcal:duration></xcal:duration>
            <ei:x-eiNotification><xcal:duration>{{ event.notice }}</xcal:duration></ei:x-eiNotification>
          </xcal:properties>
          <xcal:components/>
        </ei:eiActivePeriod>
        <ei:eiEventSignals>
          {% for signal in event.signals %}{% include "openadr2/signal.xml" %}{% endfor %}
        </ei:eiEventSignals>
        <ei:eiTarget>
          {% if several_sites %}<ei:resourceID>{{ event.account }}</ei:resourceID>{% endif %}
          {% if ven_id %}<ei:venID>{{ ven_id }}</ei:venID>{% endif %}
        </ei:eiTarget>
      </ei:eiEvent>
      <oadr:oadrResponseRequired>{% if event.status == "completed" %}never{% else %}always{% endif %}</oadr:oadrResponseRequired>
    </oadr:oadrEvent>
  {% endfor %}
{% endblock %}
