import windfill
from tests.service.support import stored
from windfill.pipeline import many_files


def test_files_on_several_processes_give_the_values_and_errors_of_one(run, tmp_path, monkeypatch):
    monkeypatch.setattr(many_files, "_FILES_WORTH_SHARING", 2)
    tower = windfill.synthetic_tower(12, (80, 40))
    (tmp_path / "raw").mkdir()
    for day in set(range(12)) - {4}:
        rows = tower.isel(time=slice(144 * day, 144 * (day + 1)))
        rows.to_netcdf(f"raw/{rows.time.values[0].astype('M8[D]')}.nc", format="NETCDF3_CLASSIC")

    def fill(workers):
        _, _, error = run(f"fill raw -o {workers} --workers {workers} --quiet")
        return {path.name: stored(path) for path in tmp_path.glob(f"{workers}/*")}, error

    alone = fill(1)
    assert len(alone[0]) == 12
    assert fill(2) == alone
    (tmp_path / "raw/2024-01-08.nc").write_bytes(b"CDF\x01")
    files, error = fill(3)
    assert files == {}
    assert error.startswith("Error: raw/2024-01-08.nc: it cannot be read")
