from tailsum.cli import main

raise SystemExit(main())
