import re

from django.contrib.auth.password_validation import CommonPasswordValidator
from django.core.exceptions import ValidationError

from enrollment.customers.models import User

ADVICE = "At least 12 characters. Three or four unrelated words make a good one."
RUNS = "01234567890123456789 abcdefghijklmnopqrstuvwxyz qwertyuiopasdfghjklzxcvbnm loadreductionportal"


class PredictableValidator(CommonPasswordValidator):
    """Few common passwords have 12 characters, so this refuses the usual ways of stretching one."""

    def validate(self, password: str, user: User | None = None) -> None:
        plain = password.lower().replace(" ", "")
        core = re.sub(r"[\W\d_]{1,6}$", "", plain) if plain[:1].isalpha() else plain
        stretched = core in self.passwords or core in RUNS or core[::-1] in RUNS
        if stretched or len(set(plain)) < 5 or re.fullmatch(r"(.{1,8})\1+", core[:200]):
            raise ValidationError("This password is too easy to guess.", code="password_predictable")

    def get_help_text(self) -> str:
        return ADVICE
