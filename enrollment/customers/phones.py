"""Phone numbers are kept in E.164 and shown as people write them."""

import phonenumbers
from phonenumbers import PhoneNumberFormat, PhoneNumberType

from enrollment.tariff.refusal import Refused

HOME_REGION = "US"
STOPPED = "This number replied STOP. Text START from it to get notices again."  # Stored, and matched, as the reason.


def dialable_number(typed: str, *, field: str) -> str:
    try:
        number = phonenumbers.parse(typed, HOME_REGION)
    except phonenumbers.NumberParseException:
        number = None
    if number is None or not phonenumbers.is_valid_number(number):
        raise Refused("Enter a phone number with its area code, such as (405) 555-0142.", field=field)
    if number.extension:
        raise Refused("Enter a direct number. Our calls and texts cannot reach an extension.", field=field)
    # The library reads letters as keypad digits, which could turn a slip into somebody else's number.
    if any(character.isalpha() for character in typed):
        raise Refused("Write the number in digits only.", field=field)
    if phonenumbers.number_type(number) == PhoneNumberType.PREMIUM_RATE:
        raise Refused("We cannot send notices to a premium-rate number.", field=field)
    return phonenumbers.format_number(number, PhoneNumberFormat.E164)


def readable_number(stored: str) -> str:
    try:
        number = phonenumbers.parse(stored)
    except phonenumbers.NumberParseException:
        return stored
    at_home = number.country_code == phonenumbers.country_code_for_region(HOME_REGION)
    return phonenumbers.format_number(
        number, PhoneNumberFormat.NATIONAL if at_home else PhoneNumberFormat.INTERNATIONAL
    )
