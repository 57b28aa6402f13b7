import pandas as pd
import pytest

from arbo.data.places import COLUMNS, Gazetteer, as_location
from arbo.sources.absent_towns import add_absent_towns
from arbo.sources.files import read_files
from arbo.sources.reading import Options

RORAIMA = [as_location(str(140010 + step)) for step in range(15)]


@pytest.mark.parametrize(("listed", "counted"), [(9, 15), (1, 1)])
def test_towns_without_a_record_are_zero_only_if_the_list_is_the_whole_states(tmp_path, listed, counted):
    records = [
        f"A90,2024-03-{day},2024-03-{day},{town[:6]},10,1"
        for town in RORAIMA[:listed]
        for day in (10, 16, 23)
    ]
    header = "ID_AGRAVO,DT_NOTIFIC,DT_SIN_PRI,ID_MN_RESI,CLASSI_FIN,EVOLUCAO"
    (tmp_path / "list.csv").write_text("\n".join([header, *records]))
    gazetteer = Gazetteer(pd.DataFrame({"population": 1000.0}, [*RORAIMA, "4314902"], COLUMNS))
    [reading] = read_files([tmp_path / "list.csv"], Options())
    add_absent_towns([reading], None, gazetteer)
    table = reading.table
    assert table["location"].value_counts().tolist() == [2] * counted
    assert table[["cases", "deaths"]].sum(skipna=False).tolist() == [3 * listed, 0]
