import gzip
import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from marketfiles.common import sources, text
from marketfiles.common.errors import InputError, Problems
from marketfiles.common.sources import Source


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.fixture
def unpack(write, tmp_path):
    scratch = tmp_path / "deep" / "scratch"
    scratch.mkdir(parents=True)
    return lambda content: sources.unpack(Source("in.zip", write("in", content)), scratch=scratch)


def test_every_member_is_read_and_desktop_litter_is_not(unpack):
    members = unpack(zipped({"a": "1", "__MACOSX/._a": "x", "more.zip": zipped({"b": "2"})}))
    assert [(member.name, member.head) for member in members] == [
        ("in.zip > a", b"1"),
        ("in.zip > more.zip > b", b"2"),
    ]


def test_names_inside_a_zip_never_become_paths(unpack, tmp_path):
    members = unpack(zipped({"../escaped": "1", f"{tmp_path}/rooted": "2"}))
    assert {member.path.parent for member in members} == {tmp_path / "deep" / "scratch"}
    assert not [*tmp_path.rglob("escaped"), *tmp_path.rglob("rooted")]


@pytest.mark.parametrize(
    ("variable", "members"),
    [
        ("GATEMETER_MAX_ZIP_BYTES", {"a": "12", "b": "34"}),
        ("GATEMETER_MAX_ZIP_MEMBERS", {"a": "", "b": zipped({"c": "", "d": ""})}),
        ("GATEMETER_MAX_ZIP_DEPTH", {"a": zipped({"b": zipped({"c": zipped({"d": ""})})})}),
    ],
)
def test_a_zip_past_a_limit_is_refused_with_the_variable_to_raise(
    unpack, monkeypatch, variable, members
):
    monkeypatch.setenv(variable, "3")
    with pytest.raises(InputError, match=f"over the limit of 3 .*Set {variable}"):
        unpack(zipped(members))


def test_a_gzip_is_read_up_to_the_limit(unpack, monkeypatch):
    monkeypatch.setenv("GATEMETER_MAX_ZIP_BYTES", "3")
    assert [member.head for member in unpack(gzip.compress(b"123"))] == [b"123"]
    with pytest.raises(InputError, match="GATEMETER_MAX_ZIP_BYTES"):
        unpack(gzip.compress(b"1234"))


def test_a_method_that_expands_without_bound_is_refused(unpack):
    with pytest.raises(InputError, match="other than Deflate"):
        unpack(zipped({"a": "1"}, zipfile.ZIP_BZIP2))


@pytest.mark.parametrize(
    "packed", [zipped({"a": "1" * 99}), gzip.compress(b"1" * 99, mtime=0)], ids=["zip", "gzip"]
)
@given(at=st.integers(4, 130), noise=st.binary(min_size=1, max_size=4))
def test_any_damage_gives_the_same_content_or_a_refusal(unpack, packed, at, noise):
    with suppress(InputError):
        members = unpack(packed[:at] + noise + packed[at + len(noise) :])
        assert [member.head for member in members] == [b"1" * 99]


def test_a_truncated_zip_is_refused(unpack):
    with pytest.raises(InputError, match=r"in\.zip: the zip cannot be read"):
        unpack(zipped({"a": "1" * 500})[:-30])


def test_a_line_past_the_limit_is_refused_with_its_number(write):
    source = Source("long.csv", write("long.csv", "a\n" + "b" * 100_001))
    with pytest.raises(InputError, match="line 2: the line's length is over the limit"):
        list(text.lines(source, Problems()))
