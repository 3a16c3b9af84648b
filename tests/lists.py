"""A utility that goes live in July 2026, as the spreadsheets that it brings, and the pages that take them."""

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from portal.imports.models import ListImport

ACCOUNTS = """CIS account extract
CUST_NAME,PREM_NM,ACCT_NBR,MTR_NBR,SVC_ST,RATE_SCHED_CD,SVC_LVL_CD,BILL_CYCLE
Example Mill,North,0004001001,M2001,OK,PL-TOU,5,12
Example Foods,Bakery,0004001002,M2002,OK,PL-TOU,5,12
Total,,2,,,,,
"""
# Monthly credits: North 100 × 5.85 × 1.08491 = $634.67, and Bakery the rules' own example, $2,787.67.
AGREEMENTS = """Acct #,SCL (kW),Notice (hrs),Max Hours,Eff Dt,Peak kW,Standing,Date signed
4001001,100,4,40,4/1/2026,800,First year,2/10/2026
4001002,300,1,80,4/1/2026,"1,500",Continuing,3/31/2026
"""
CONTACTS = """Account,Contact Name,E-mail,Cell
4001001,Control room,control@example.com,(405) 555-0142
4001002,Night desk,night@example.com,NULL
"""
MANAGERS = """Customer,Email
Example Mill,mill@example.com
Example Foods,foods@example.com
"""
EVENTS = """Event Date,Start Time,End Time,Price ($/kWh),Accounts
6/16/2026,2:00 PM,6:00 PM,$0.20,4001001
"""
FILES = {"accounts": ACCOUNTS, "agreements": AGREEMENTS, "contacts": CONTACTS, "managers": MANAGERS, "events": EVENTS}


def send(client, kind, content, **answers):
    """Upload a file from its page. Gives the import, whatever became of it."""
    file = SimpleUploadedFile(f"{kind}.csv", content.encode() if isinstance(content, str) else content)
    reply = client.post(reverse(f"import_{kind}"), {"file": file, "previews": "yes"} | answers)
    assert reply.status_code == 302, reply.context["form"].errors
    return ListImport.objects.latest("pk")


def confirm(client, draft):
    assert draft.status == "preview", draft.report
    client.post(reverse("imports:confirm", args=[draft.pk]), {"fingerprint": draft.fingerprint})
    draft.refresh_from_db()
    return draft


def bring(client, kind, content=None, **answers):
    imported = confirm(client, send(client, kind, content or FILES[kind], consent="on", **answers))
    assert imported.status == "imported"
    return imported


def undo(client, imported):
    """What stood in the way, if anything did."""
    reply = client.post(reverse("imports:undo", args=[imported.pk]), {"reason": "The wrong file"})
    return "" if reply.status_code == 302 else " ".join(reply.context["obstacles"])


def faults(draft):
    return [(row, column) for row, column, _ in draft.report.get("faults", [])]
