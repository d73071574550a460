from shm.cli.main import main

main()
