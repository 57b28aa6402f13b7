"""Small invented files of each kind."""

import io
from datetime import datetime, timedelta

import xlsxwriter

TABNET = """DENGUE - Notificações registradas
Casos Prováveis por Município de residência e Semana epidem. 1º Sintomas(s)
Período:2024
"Município de residência";"Em Branco";"Semana 02";"Semana 04";"Total"
"431490 PORTO ALEGRE";1;1200;-;1201
"430230 BOM JESUS";-;-;3;3
"430000 MUNICIPIO IGNORADO - RS";-;2;-;2
"Total";1;1202;3;1206
Fonte: Sinan. Os dados de zika e chikungunya de 2016 estão em outra tabela.
"""
PERSONAL = "MARIA INVENTADA"
NATIONAL = [
    "ID_AGRAVO",
    "DT_NOTIFIC",
    "DT_SIN_PRI",
    "DT_DIGITA",
    "ID_MUNICIP",
    "ID_MN_RESI",
    "CLASSI_FIN",
    "NM_PACIENT",
]
RECIFE = [
    "co_cid", "dt_notificacao", "dt_diagnostico_sintoma", "dt_digitacao", "co_municipio_notificacao",
    "co_municipio_residencia", "tp_classificacao_final", "nome_logradouro_residencia",
]  # fmt: skip
RECORDS = [
    ["A90", "2024-01-09", "2024-01-08", "2024-01-10", "430230", "431490", "10", PERSONAL],
    ["A90", "2024-01-15", "2024-01-13", "2024-01-25", "431490", "431490", "", PERSONAL],
    ["A90", "2024-01-15", "2024-01-12", "2024-01-16", "431490", "431490", "5.0", PERSONAL],
    ["A90", "2024-01-24", "2024-01-22", "2024-02-03", "431490", "431490", "2", PERSONAL],
    ["A90", "2024-01-24", "1961-05-17", "2024-01-25", "431490", "431490", "10", PERSONAL],
]


def line_list(header=NATIONAL, records=RECORDS, mark=","):
    return "".join(mark.join(row) + "\n" for row in [header, *records])


def dbf_parts():
    """The header and the records of the same list as dBase III."""
    rows = [[cell.replace("-", "") for cell in row] for row in RECORDS]
    fields = b"".join(
        name.encode().ljust(11, b"\0") + b"C" + bytes(4) + bytes([16]) + bytes(15) for name in NATIONAL
    )
    sizes = (
        len(rows).to_bytes(4, "little")
        + (33 + len(fields)).to_bytes(2, "little")
        + (1 + 16 * len(NATIONAL)).to_bytes(2, "little")
    )
    return b"\x03\x7c\x01\x01" + sizes + bytes(20) + fields + b"\r", "".join(
        " " + "".join(cell.ljust(16) for cell in row) for row in rows
    ).encode()


def dbc():
    """PKWare's format with every byte stored as it is: a zero bit and eight more, then the end code."""
    header, records = dbf_parts()
    bits = "".join("0" + f"{byte:08b}"[::-1] for byte in records) + "1" + "0" * 7 + "1" * 8
    return header + bytes(4) + b"\x00\x06" + int(bits[::-1], 2).to_bytes(len(bits) // 8 + 1, "little")


def inmet(first=datetime(2023, 12, 31, 3), hours=168, value=lambda hour: "24,5"):
    facts = "REGIAO:;S\nUF:;RS\nESTACAO:;INVENTADA\nCODIGO (WMO):;A999\nLATITUDE:;-30,05\nLONGITUDE:;-51,17\n"
    header = (
        "Data;Hora UTC;TEMPERATURA DA CPU DA ESTACAO(°C);TEMPERATURA DO AR - BULBO SECO, HORARIA "
        "(°C);TEMPERATURA DO PONTO DE ORVALHO (°C);\n"
    )
    return (
        facts
        + header
        + "".join(
            f"{first + timedelta(hours=hour):%Y/%m/%d;%H%M} UTC;40;{value(hour)};,7;\n"
            for hour in range(hours)
        )
    )


def workbook(sheets, prepare=lambda book: None, **options):
    """An .xlsx file with the rows of each sheet. `prepare` may then merge cells, hide sheets and so on."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
        prepare(book)
    return buffer.getvalue()
