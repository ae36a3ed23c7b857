from stationd.cli.main import main

main()
