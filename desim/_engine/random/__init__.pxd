# Streams and inverses. The .pxi files here are compiled into desim._core.
