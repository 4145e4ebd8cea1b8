from autowrap.cli._main import main

main()
