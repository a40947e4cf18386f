from energyrl_cli.cli import entry

if __name__ == "__main__":
    entry()
