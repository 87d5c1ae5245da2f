from asyncperp.cli import main

main()
