import ssl
from base64 import b64encode
from urllib.parse import quote

import pytest
from django.urls import reverse
from openleadr.messaging import create_message
from openleadr.utils import certificate_fingerprint

from enrollment.tariff.refusal import Refused
from settlement.notices.openadr.actions import revoke_credential
from settlement.notices.openadr.models import Credential
from tests.settlement.controls.support import PULL, ROOT, Ven, checked, credentials

QUERY = create_message("oadrQueryRegistration", request_id="r1")
DER = bytes(range(256))  # The proxy checks a certificate. The portal only takes its digest.
PEM = ssl.DER_cert_to_PEM_cert(DER)


def test_what_is_not_a_message_is_refused_in_a_valid_reply(day):
    ven = Ven(credentials(day.site()))
    with_a_dtd = QUERY.replace("?>", '?><!DOCTYPE x [<!ENTITY e "r1">]>', 1)
    for service, body, status, cause in (
        ("EiRegisterParty", with_a_dtd, 400, "no DTD"),
        ("EiRegisterParty", QUERY[:-20], 400, "well-formed"),
        ("EiRegisterParty", QUERY.replace("utf-8", "nonesuch"), 400, "well-formed"),
        ("EiRegisterParty", "<a>" * 100_000 + "</a>" * 100_000, 400, "oadrPayload"),
        ("EiRegisterParty", QUERY + " " * 1_000_000, 413, "1,000,000 bytes"),
        ("EiNothing", QUERY, 404, "EiEvent"),
        ("EiOpt", QUERY, 200, "oadrCreateOpt"),
    ):
        reply = ven.post(service, body)
        assert (reply.status_code, cause in checked(reply)[1]["response"]["response_description"]) == (status, True)


def test_each_service_says_so_when_a_device_or_its_profile_is_unknown(day):
    ven, stranger = Ven(credentials(day.site())), Ven(credentials(day.site()))
    ven.send("EiRegisterParty", "oadrCreatePartyRegistration", **PULL | {"transport_name": "xmpp"})
    assert ven.code == 454
    ven.send("EiRegisterParty", "oadrCancelPartyRegistration", registration_id=stranger.registration["registration_id"])
    assert (ven.code, stranger.credential.devices.count()) == (452, 1)
    for service, name, reply_name in (
        ("OadrPoll", "oadrPoll", "oadrResponse"),
        ("EiEvent", "oadrRequestEvent", "oadrDistributeEvent"),
        ("EiOpt", "oadrCancelOpt", "oadrCanceledOpt"),
        ("EiReport", "oadrUpdateReport", "oadrUpdatedReport"),
    ):
        ven.send(service, name, ven_id=stranger.ven_id)
        assert (ven.reply_name, ven.code) == (reply_name, 463)


def test_a_wrong_or_revoked_secret_gets_nothing(day):
    site = day.site()
    ven = Ven(made := credentials(site))
    wrong = {"Authorization": "Basic " + b64encode(f"{made[0].client_id}:guess".encode()).decode()}
    assert ven.client.post(f"{ROOT}/EiRegisterParty", QUERY, "application/xml", headers=wrong).status_code == 401
    revoke_credential(made[0], by=site.manager, now=day.at("09:00"))
    reply = ven.post("EiRegisterParty", QUERY)
    assert (reply.status_code, checked(reply)[1]["response"]["response_code"]) == (401, 463)


def test_a_certificate_is_believed_only_from_the_header_that_a_setting_names(day, client, settings):
    site = day.site()
    client.force_login(site.manager)
    assert "fingerprint" not in client.get(reverse("openadr:create")).text
    settings.CLIENT_CERT_HEADER = "X-Client-Cert"
    typed = {"name": "Chiller", "sites": site.pk, "fingerprint": certificate_fingerprint(PEM).lower()}
    assert f"{ROOT}<" in client.post(reverse("openadr:create"), typed).text
    assert Credential.objects.get().fingerprint == certificate_fingerprint(PEM)

    def status(passed):
        return client.post(
            f"{ROOT}/EiRegisterParty", QUERY, "application/xml", headers={"X-Client-Cert": passed}
        ).status_code

    assert [status(quote(PEM)), status(b64encode(DER).decode())] == [200, 200]
    assert [status(each) for each in (certificate_fingerprint(PEM), "é", b64encode(b"other").decode())] == [401] * 3
    settings.CLIENT_CERT_HEADER = ""
    assert status(quote(PEM)) == 401
    for fingerprint, cause in ((certificate_fingerprint(PEM), "Other credentials"), ("0A:1B", "ten pairs")):
        with pytest.raises(Refused, match=cause):
            credentials(day.site(), fingerprint=fingerprint)
