"""The demo's companies and sites. All of them are invented."""

from dataclasses import dataclass

PASSWORD = "demo"
STAFF, CUSTOMER, OTHER = "staff@example.com", "customer@example.com", "other@example.com"
COMPANIES = {
    CUSTOMER: "Prairie Foods (demo)",
    OTHER: "Red Mesa Industries (demo)",
    "campus@example.com": "Lakeview Institutions (demo)",
    "arkansas@example.com": "Ozark Timber (demo)",
}
SIGN_INS = {CUSTOMER: "Customer", OTHER: "Another company", STAFF: "Staff"}


@dataclass(frozen=True)
class DemoSite:
    """`terms` are last season's SCL, notice and hours. `delivers` is the share of the SCL cut, event by event."""

    key: str
    name: str
    owner: str
    peak_kw: int
    night_share: float
    terms: tuple[int, int, int] | None = None
    delivers: tuple[float, ...] = (1.1,)
    schedule: str = "PL-TOU"
    service_level: int = 5
    state: str = "OK"

    @property
    def account_number(self) -> str:
        return f"DEMO-{1001 + SITES.index(self)}"


CAMPUS, ARKANSAS = list(COMPANIES)[2:]
SITES = (
    DemoSite("cold", "Cold Storage Warehouse", CUSTOMER, 1500, 0.6, (300, 60, 40), (1.2, 1.15, 0.7, 1.25, 0.05, 1.1)),
    DemoSite("bakery", "Bakery Plant", CUSTOMER, 900, 0.45, (120, 240, 80), (1.3, 0.8, 1.3, 1.2)),
    DemoSite("depot", "Distribution Center", CUSTOMER, 640, 0.35),
    DemoSite("office", "Head Office", CUSTOMER, 150, 0.25),
    DemoSite("steel", "Steel Mill", OTHER, 24000, 0.8, (8000, 60, 160), (1.1, 1.15), "LPL-TOU", 1),
    DemoSite("cement", "Cement Works", OTHER, 12000, 0.75, (5200, 60, 80), (1.1, 0.9, 1.1), "LPL-TOU", 2),
    DemoSite("plastics", "Plastics Plant", OTHER, 2100, 0.5, (400, 240, 40), (0.3, 0.0, 0.45), service_level=3),
    DemoSite("gases", "Air Separation Unit", OTHER, 9000, 0.85, (1500, 60, 80), (1.1,), "LPL-TOU", 2),
    DemoSite("water", "Water Treatment Plant", CAMPUS, 1800, 0.6, (350, 240, 80), (1.2, 1.1), service_level=4),
    DemoSite("college", "College Campus", CAMPUS, 3200, 0.4, (400, 240, 40), (1.3, 0.6, 1.2)),
    DemoSite("standby", "Standby Feed", CAMPUS, 800, 0.3, schedule="BUS"),
    DemoSite("sawmill", "Sawmill", ARKANSAS, 2600, 0.3, (600, 30, 80), (1.15, 0.5), service_level=3, state="AR"),
)
