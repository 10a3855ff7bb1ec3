"""The last stage of a port with a user's dictionary: every outbound message passes through it.

A port sends few distinct tag sequences and codes, so the template of each is cached as a format string."""

import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from operator import itemgetter
from typing import NamedTuple

from fixspec import codec, tags
from fixspec.dialect import Dialect
from fixspec.dialects.user_dialect import load_known_fields
from fixspec.dictionary.equivalents import EVENT_TAGS
from fixspec.formats import FORMATS, NUMBER_PATTERN, NUMERIC_TYPES, ValuePredicate
from fixspec.standard.data_fields import DATA_TAGS
from gateway.configuration.constant_fields import SESSION_TAGS, ConstantFields
from gateway.fix.user_dictionary.template import CURRENT_TIME_INDEX, InexpressibleError, Pairs, TemplateBuilder

_MAX_CACHED_TEMPLATES, _MAX_CACHED_LENGTH = 2048, 8192
_NANOSECONDS_PER_DAY = 86_400 * 10**9
_LITERAL_TAGS = frozenset({*map(int, (tags.MsgType, tags.BusinessRejectReason, *EVENT_TAGS)), *DATA_TAGS.values()})
WarningHandler = Callable[[str], None]
_Getter = Callable[[Sequence[str]], object]


class _Template(NamedTuple):
    body_format: str
    get_values: _Getter
    has_current_time: bool


class _TagSequence(NamedTuple):
    """The templates of the messages that have one sequence of tags, and what selects among them."""

    literal_indexes: list[int]  # of the values that a template depends on
    get_literals: _Getter
    integer_indexes: list[int]  # of the prices and quantities that the dictionary defines as integers
    checks: list[tuple[int, ValuePredicate]]  # for each value that a template depends on only by this result
    templates: dict[object, _Template]


def _is_positive(quantity: str) -> bool:
    return bool(quantity.strip("0."))


def _round_to_integer(text: str) -> str:
    return str(round(Decimal(text))) if "." in text and NUMBER_PATTERN.fullmatch(text) else text


def _make_getter(indexes: Sequence[int]) -> _Getter:
    return itemgetter(*indexes) if indexes else lambda values: ()


class OutboundConformer:
    def __init__(self, encoder_dialect: Dialect, constants: ConstantFields, constants_key: str) -> None:
        """`encoder_dialect` is the dialect in which the messages are written. `constants` are the port's constant
        fields, and `constants_key` is the configuration key that sets them."""
        assert encoder_dialect.user_dictionary
        self._dictionary, self._known_fields = (
            encoder_dialect.user_dictionary,
            load_known_fields(encoder_dialect.version),
        )
        self._builder = TemplateBuilder(encoder_dialect, constants, constants_key)
        self._count_tags = {
            member.tag for layout in self._dictionary.messages.values() for member in layout.members if member.group
        }
        self._tag_sequences: dict[tuple[str, ...], _TagSequence] = {}
        self._template_count = self._cache_day = 0  # a template may contain the date
        self._warnings: set[str] = set()

    def conform_body(self, body: str, log_warning: WarningHandler) -> str:
        """Return the encoded fields `body`, which start with MsgType(35), as the dictionary accepts them, or raise
        InexpressibleError. `log_warning` is called once for each field that gets a placeholder."""
        parts, now = body.replace("=", codec.SOH).split(codec.SOH), time.time_ns()
        if len(parts) == 2 * body.count(codec.SOH) + 1:
            body_tags, values = tuple(parts[:-1:2]), parts[1::2]
        else:
            body_tags, values = codec.decode_columns(body)
        if now // _NANOSECONDS_PER_DAY != self._cache_day or self._template_count > _MAX_CACHED_TEMPLATES:
            self._tag_sequences, self._template_count, self._cache_day = {}, 0, now // _NANOSECONDS_PER_DAY
        sequence = self._tag_sequences.get(body_tags) or self._analyze_tags(body_tags)
        for index in sequence.integer_indexes:
            values[index] = _round_to_integer(values[index])
        key = sequence.get_literals(values)
        for index, check in sequence.checks:
            key = key, not check(values[index])
        if (template := sequence.templates.get(key)) is None:
            template = self._compile_template(sequence, body_tags, values, log_warning)
            if len(body) <= _MAX_CACHED_LENGTH:
                self._tag_sequences[body_tags], sequence.templates[key] = sequence, template
                self._template_count += 1
        if template.has_current_time:
            values.append(codec.format_timestamp(now))
        return template.body_format % template.get_values(values)

    def conform_frame(self, frame: str, log_warning: WarningHandler, default_fields: str = "") -> str:
        """Return the sequenced `frame` as the dictionary accepts it, or unchanged if the dictionary cannot express it.
        `default_fields` are encoded fields that apply if `frame` lacks them. See `conform_body` for `log_warning`."""
        begin_field, _, body_and_trailer = frame.split(codec.SOH, 2)
        try:
            body = self.conform_body(body_and_trailer[:-7] + default_fields, log_warning)
        except InexpressibleError, ValueError:  # a tester's message may be garbled
            return frame
        return codec.wrap_body(begin_field[2:], body)

    def _analyze_tags(self, body_tags: tuple[str, ...]) -> _TagSequence:
        literal_indexes, integer_indexes, checks = [], [], list[tuple[int, ValuePredicate]]()
        for index, signed_tag in enumerate(map(int, body_tags)):
            tag, field = abs(signed_tag), self._dictionary.fields.get(abs(signed_tag))
            known_field = self._known_fields.get(signed_tag)
            if tag in _LITERAL_TAGS or (signed_tag < 0 and tag in self._count_tags):
                literal_indexes.append(index)
            elif field is None or tag in SESSION_TAGS:
                continue
            elif field.values:
                literal_indexes.append(index)
            elif field.type in FORMATS and not (known_field and known_field.type == field.type):
                checks.append((index, FORMATS[field.type][0]))
                if field.type == "INT" and known_field and known_field.type in NUMERIC_TYPES:
                    integer_indexes.append(index)
        if tags.CumQty in body_tags:
            checks.append((body_tags.index(tags.CumQty), _is_positive))
        return _TagSequence(literal_indexes, _make_getter(literal_indexes), integer_indexes, checks, {})

    def _compile_template(
        self, sequence: _TagSequence, body_tags: tuple[str, ...], values: list[str], log_warning: WarningHandler
    ) -> _Template:
        def warn_once(text: str) -> None:
            if text not in self._warnings:
                self._warnings.add(text)
                log_warning(text)

        literals = {
            index: "" for index, check in sequence.checks if check is not _is_positive and not check(values[index])
        }
        literals |= {index: values[index] for index in sequence.literal_indexes}
        pairs: Pairs = [(int(tag), literals.get(index, index)) for index, tag in enumerate(body_tags)]
        has_fills = tags.CumQty in body_tags and _is_positive(values[body_tags.index(tags.CumQty)])
        pairs = self._builder.build_template(pairs, has_fills, warn_once)
        indexes = [value for _, value in pairs if isinstance(value, int)]
        body_format = codec.join_fields(
            (tag, "%s" if isinstance(value, int) else value.replace("%", "%%")) for tag, value in pairs
        )
        return _Template(body_format, _make_getter(indexes), CURRENT_TIME_INDEX in indexes)
