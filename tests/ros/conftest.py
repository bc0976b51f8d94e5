import pytest
from stage import Stage


@pytest.fixture
def stage(tmp_path):
    stage = Stage(tmp_path)
    yield stage
    stage.close()
    for mapper in stage.mappers:
        print(mapper.log())
        assert "Traceback" not in mapper.log()
