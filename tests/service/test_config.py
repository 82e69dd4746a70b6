import pytest

from betz.core import BetzError, BetzWarning
from betz.service import load_config, running
from tests.support import ROOT

TEXT = 'Unit = "lab"\r\nMODEL = "m.betz"\r\n\r\n[Board]\r\nName = "cyton"\r\nserial-port = "/dev/x"\r\n[commands]\r\nLinks = "zurück"\r\n'


@pytest.mark.filterwarnings("ignore::betz.core.errors.BetzWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (path := tmp_path / "c.toml").write_bytes(TEXT.encode(encoding))
    config = load_config(path, unit="other", armed=None)
    assert (config.unit, config.model, config.armed) == ("other", tmp_path / "m.betz", False)
    assert (config.board.serial_port, config.commands) == ("/dev/x", {"Links": "zurück"})
    assert load_config(path, board={"name": "simulated"}).board.serial_port is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[board]\nserial_prot = 1",
            "board: Unknown key 'serial_prot'. Did you mean 'serial_port'",
        ),
        ("unit = lab", "not valid TOML"),
        ('unit = "a/#"', "cannot be part of a topic"),
        ('[decoders.a]\nmodel = "m"\nveto = ""', "decoders.a.veto"),
        ("version = 2", "newer betz"),
        ("[decision]\nttl_ms = 60000", "ttl_ms"),
        ('[commands]\nrest = "forward"', "rest always gives stop"),
        ('[broker]\npassword = "hunter2"', "password_file"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (path := tmp_path / "c.toml").write_text(text)
    with pytest.raises(BetzError, match=message) as refusal:
        load_config(path)
    assert "hunter2" not in str(refusal.value)


def test_a_command_for_a_class_that_the_model_lacks_is_refused(configure):
    with (
        pytest.raises(BetzError, match="'lefft'. Did you mean 'left'"),
        running(configure(None, commands={"lefft": "x"})),
    ):
        pass


def test_the_example_is_valid():
    assert load_config(ROOT / "examples/betz.toml").board.name == "cyton-daisy"


@pytest.mark.parametrize(
    "text",
    [
        "[decision]\nthreshold = 1e-9",
        '[decoders.a]\nmodel = "m"\nveto = "error"\nthreshold = 0.9999',
    ],
)
def test_a_threshold_that_turns_a_safeguard_off_gets_a_warning(tmp_path, text):
    (path := tmp_path / "c.toml").write_text(text)
    with pytest.warns(BetzWarning, match="threshold is"):
        load_config(path)
