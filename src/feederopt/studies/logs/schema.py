"""The columns of an outage log."""

import math
import re
from dataclasses import replace

from feederopt.files.columns import Column, Schema, number, text
from feederopt.files.names import folded
from feederopt.studies.logs.dates import parse_moment

_YES = "true yes y 1 x si s verdadero planned scheduled programada programado"
_NO = "false no n 0 falso unplanned unscheduled forced noprogramada noprogramado forzada forzado"
_TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_NO_MOMENT = frozenset({"", "null", "nulo", "na", "nd", "nat", "nan", "none"})
_CLOCK_SPAN = re.compile(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d))?")


def _moment(name: str) -> Column:
    def parse(cell: str) -> object:
        return None if not cell[0].isdigit() and folded(cell) in _NO_MOMENT else parse_moment(cell)

    return Column(name, "a date and time such as 2024-03-15 14:30", parse)


def _hours(name: str) -> Column:
    plain = number(name, "a number of hours, or hours:minutes", low=-math.inf)

    def parse(cell: str) -> object:
        if not (span := _CLOCK_SPAN.fullmatch(cell)):
            return plain.parse(cell)
        return int(f"{span[1]}1") * (int(span[2]) + int(span[3]) / 60 + int(span[4] or 0) / 3600)

    return replace(plain, parse=parse)


def _truth(cell: str) -> bool:
    if folded(cell) not in _TRUTH:
        raise ValueError(cell)
    return _TRUTH[folded(cell)]


LOG = Schema(
    "log",
    "event",
    (
        text("event").also("event_id incident evento incidencia"),
        number("customers", "a number of customers", required=True).also(
            "customers_affected customers_interrupted customers_out clientes usuarios clientes_afectados "
            "usuarios_afectados"
        ),
        _moment("start").also("start_time start_date date inicio fecha fecha_inicio fecha_hora_inicio"),
        _moment("end").also("end_time end_date restored fin fecha_fin fecha_hora_fin"),
        _hours("duration_h").also("duration_hours hours duracion_h duracion_horas horas"),
        number("duration_min", "a number of minutes", low=-math.inf).also(
            "duration_minutes minutes duracion_min duracion_minutos minutos"
        ),
        text("load_point").also("punto_carga"),
        number("kw", "a demand in kW").also("potencia_kw carga_kw"),
        number("kva", "a rating in kVA").also("kva_afectados"),
        text("feeder").also("circuit alimentador circuito"),
        text("cause").also("causa"),
        Column("planned", "yes or no", _truth, default=False).also("scheduled programada programado"),
        text("section").also("tramo seccion"),
        text("kind").also("equipment equipo"),
    ),
)
SERVED = Schema(
    "served",
    "feeder",
    (
        text("feeder", "a feeder's name", required=True).also("circuit alimentador circuito"),
        number("customers", "a number of customers", required=True).also("clientes usuarios"),
        number("kva", "a rating in kVA").also("installed_kva kva_instalados"),
    ),
)
