from tests.trees import ROOT

TIDES = ROOT / "samples/records/tides.csv"
NAMES = ["-rf", "$(touch x)", "@list", "=1+1", "<script>", "*", "a\nb\x1b", "stdin", "caf\udce9"]


def named(found):
    return {result.name: result for result in found.results}
