"""A fast path for TagSequenceValidator: a log repeats most of its values, so each valid one is checked once."""

from collections.abc import Sequence

from fixspec.data_dictionary import DataDictionary
from fixspec.formats import ValuePredicate
from fixspec.validation.policy import ValidationPolicy
from fixspec.validation.validator import TagSequenceValidator
from fixspec.validation.violation import Violation

_MAX_VALID_VALUES = 200  # for each predicate of each validator
_MAX_VALUE_LENGTH = 32


class CachingValidator(TagSequenceValidator):
    def __init__(
        self, dictionary: DataDictionary, policy: ValidationPolicy, msg_type: str, tags: tuple[str, ...]
    ) -> None:
        super().__init__(dictionary, policy, msg_type, tags)
        valid_values: dict[ValuePredicate, set[str]] = {}
        self._cached_checks = [
            (index, valid_values.setdefault(is_valid, set()), is_valid) for index, is_valid, _ in self._value_checks
        ]
        self._expected_counts = [(index, str(entry_count)) for index, entry_count in self._entry_counts]

    def list_violations(self, values: Sequence[str]) -> list[Violation]:
        if self._structure_violations or not all(values):
            return super().list_violations(values)
        for index, valid_values, is_valid in self._cached_checks:
            if (value := values[index]) not in valid_values:
                if not is_valid(value):
                    return super().list_violations(values)
                if len(valid_values) == _MAX_VALID_VALUES:
                    valid_values.clear()
                if len(value) <= _MAX_VALUE_LENGTH:
                    valid_values.add(value)
        for index, expected_count in self._expected_counts:
            if values[index] != expected_count:
                return super().list_violations(values)
        return []
