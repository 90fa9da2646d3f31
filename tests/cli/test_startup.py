import subprocess
import sys

from tests.commands import ENVIRONMENT

CODE = """
import sys
from vlcar.cli import startup
startup.import_construct()
assert not {"pdb", "hashlib", "pickle", "platform"} & sys.modules.keys()
import construct, pickle
assert construct.Pickled.parse(pickle.dumps([1])) == [1]
assert pickle.__file__
import platform
assert platform.system()
assert construct.lib.ONWINDOWS == (platform.system() == "Windows")
"""


def test_what_is_postponed_still_works():
    subprocess.run([sys.executable, "-c", CODE], env=ENVIRONMENT, check=True)
