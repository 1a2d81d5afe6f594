from drff.atoms._command import main

main()
