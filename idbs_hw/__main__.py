from idbs_hw.cli.main import main

main()
