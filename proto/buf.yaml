version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
breaking:
  use:
    - FILE
  except:
    # The released protos had none, and their Go package was given on protoc's command line.
    - FILE_SAME_GO_PACKAGE
