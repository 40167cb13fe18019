from kws_index.cli.app import main

main()
