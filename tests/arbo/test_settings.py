import re
import tomllib
from importlib.resources import files
from string import Template

import pytest

from arbo.errors import InputError
from arbo.settings import Settings, load_settings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[alerts.surge]\nprobabilty = 0.3", "alerts.surge.probabilty: no such setting"),
        ("[schedule]\ncron = 'weekly'", "not a cron line"),
        ("[schedule]\ntimezone = 'Mars'", "not a time zone"),
        ('[[teams]]\nto = ["a@b.org\\nBcc: c@d.org"]', "not an e-mail address"),
        ("[mail]\nusername = 'a'\nsecurity = 'none'", "only sent encrypted"),
        ("[schedule]\ncron = '0 6 * * 2L'", "not a cron line"),
        ("[monitor]\nheartbeat_url = 'monitor.example.org'", "starts with http"),
        ("[mail", "cannot be read"),
    ],
)
def test_wrong_settings_are_named(tmp_path, text, cause):
    (tmp_path / "arbo.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_settings(tmp_path / "arbo.toml")


def test_the_environment_overrides_one_value(tmp_path, monkeypatch):
    (tmp_path / "arbo.toml").write_text("[mail]\nhost = 'a'\nport = 2525")
    monkeypatch.setenv("ARBO_MAIL__HOST", "b")
    mail = load_settings(tmp_path / "arbo.toml").mail
    assert (mail.host, mail.port) == ("b", 2525)


def test_the_commented_file_shows_every_setting_and_the_true_defaults():
    text = Template((files("flows") / "arbo.toml").read_text()).substitute(
        data="",
        dhis2="",
        bulletin="",
        schedule="",
        open_meteo="",
        team="",
        places="[]",
        companions="[]",
        diseases="[]",
    )
    shown = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", text))
    assert shown["alerts"]["outbreak"].pop("incidence")  # an example: by default there is none
    loaded, defaults = Settings(**shown), Settings()
    for name, section in defaults.model_dump().items():
        assert set(section) <= set(shown[name][0] if name == "teams" else shown[name])
    for name in ("alerts", "schedule", "keep", "services"):
        assert getattr(loaded, name) == getattr(defaults, name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_read_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "arbo.toml").write_bytes('[bulletin]\r\ntitle = "Saúde"\r\n'.encode(encoding))
    assert load_settings(tmp_path / "arbo.toml").bulletin.title == "Saúde"


@pytest.mark.parametrize("path", [r"C:\Users\ana\cases.csv", r"data\new.csv", r"D:\dados\x.csv"])
def test_a_path_with_backslashes_is_refused_with_the_remedy(tmp_path, path):
    (tmp_path / "arbo.toml").write_text(f'[data]\ncases = ["{path}"]\n')
    with pytest.raises(InputError, match=r"line 2.*forward slashes"):
        load_settings(tmp_path / "arbo.toml")
