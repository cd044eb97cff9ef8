"""What a question returns. `answer` is the protocol, with `verify` and `load_result`.

`result` is the first answer to read. `wording` has the sentences about a verdict, `evidence` the
witness as users meet it and as files hold it, and `netcdf` the container of every file.
"""
