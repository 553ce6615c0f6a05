from mtframe._cli import main

main()
