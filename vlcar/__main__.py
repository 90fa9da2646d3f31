from vlcar.cli.main import run

run()
