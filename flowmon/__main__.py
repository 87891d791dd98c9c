import sys

from flowmon._cli.main import main

sys.exit(main())
