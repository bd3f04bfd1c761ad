from pixelport.cli.main import main

main()
