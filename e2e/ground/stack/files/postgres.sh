address={{.Address}}
[ -d data ] || initdb --username ground --auth trust --no-sync data || exit
# Checkpoints come each minute, so that a short run has some. Commits do not wait for the
# disk, which other programs share. The shared memory is in files that go with the folder.
exec postgres -D data -h 127.0.0.1 -p "${address#*:}" -k "" -c shared_buffers=32MB -c checkpoint_timeout=60s \
  -c synchronous_commit=off -c dynamic_shared_memory_type=mmap -c log_min_messages=fatal
