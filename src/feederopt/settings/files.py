"""[files]: how to read tables where the files themselves leave it open."""

from feederopt.settings.base import SettingsTable


class FileSettings(SettingsTable):
    encoding: str | None = None
