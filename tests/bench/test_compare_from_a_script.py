import subprocess
import sys

STRATEGY = """from probta.interfaces import Generaliser


class Mine(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return smt.interpolants(pre, trace, post)
"""
SCRIPT = """import probta
from mine import Mine

if __name__ == "__main__":
    sweep = probta.compare({task!r}, algorithm="cegar", strategy=[Mine], timeout=60)
    print(*sweep.to_frame()["status"])
"""


def test_a_class_may_come_from_a_file_beside_the_script(tmp_path, write):
    task = write("coin.pgcl", "nat x; ensures x = 0; threshold 1/2; x := bernoulli(1/3)")
    (tmp_path / "study").mkdir()
    (tmp_path / "study/mine.py").write_text(STRATEGY)
    (tmp_path / "study/run.py").write_text(SCRIPT.format(task=str(tmp_path / task)))
    ran = subprocess.run([sys.executable, "study/run.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ran.stdout.split()[-1] == "solved"
