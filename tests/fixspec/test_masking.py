"""Secrets are masked in frames and in text, whatever the delimiter."""

import pytest

from fixspec import codec
from fixspec.masking import SECRET_TAGS, SecretMasker, mask_frame, mask_text, truncate_at_secret
from fixspec.message import Message


def build_frame(msg_type, *fields):
    return codec.encode("FIX.4.4", [(35, msg_type), *fields])


@pytest.mark.parametrize("delimiter", ["\x01", "|", " | ", ";", ",", " ", "^A", "\\x01", "\\001", "\\u0001", "<SOH>"])
@pytest.mark.parametrize("key", ["554", "96", "91", "Password", "new_password", "Password(554)"])
def test_mask_text_replaces_only_the_value(delimiter, key):
    masked = mask_text(delimiter.join(["553=user", f"{key}=se|cr et", "10=123"]))
    assert masked.startswith(f"553=user{delimiter}{key}=********") and masked.endswith("10=123")


def test_mask_text_masks_to_the_end_of_the_line_after_an_unknown_delimiter():
    assert mask_text("553=u~554=secret~10=1\nnext line") == "553=u~554=***********\nnext line"


@pytest.mark.parametrize("text", ["9554=public", "789=5", "Password(554) is wrong", "Password=*** and more text"])
def test_mask_text_keeps_other_text(text):
    assert mask_text(text) == text


@pytest.mark.parametrize("tag", sorted(SECRET_TAGS))
def test_mask_frame_masks_each_secret_tag_and_keeps_the_checksum_valid(tag):
    assert mask_frame(build_frame("D", (11, "A"), (tag, "secret"))) == build_frame("D", (11, "A"), (tag, "******"))


def test_mask_frame_keeps_an_identifier_that_resembles_a_secret_field():
    frame = build_frame("D", (11, "A-96=1"))
    assert mask_frame(frame) == frame


def test_message_string_masks_a_quoted_password():
    assert str(Message(build_frame("5", (58, "Bad: 554=secret")))) == 'Logout Text="Bad: 554=******"'


def test_masker_masks_a_password_that_is_quoted_without_its_tag():
    masker, logon = SecretMasker(), build_frame("A", (49, "secret"), (554, "secret"))
    assert masker.mask_embedded_secrets(logon) == logon
    assert masker.mask_embedded_secrets(build_frame("5", (58, "'secret' is bad"))) == build_frame(
        "5", (58, "'******' is bad")
    )


@pytest.mark.parametrize("text", ["108=30554=secret10=1", "554:secret", '{"password": "secret"}', "Bearer secret"])
def test_truncate_at_secret_needs_no_field_boundary(text):
    assert "secret" not in truncate_at_secret(text)
