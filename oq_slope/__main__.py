from oq_slope.cli import main

if __name__ == "__main__":
    main()
