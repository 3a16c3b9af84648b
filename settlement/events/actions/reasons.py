from enrollment.tariff.refusal import Refused


def require_reason(reason: str) -> str:
    if not reason.strip():
        raise Refused("Give a reason.", field="reason")
    return reason.strip()
