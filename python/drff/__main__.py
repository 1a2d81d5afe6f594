from drff._tool import main

main()
