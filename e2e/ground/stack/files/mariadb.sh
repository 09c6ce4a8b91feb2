address={{.Address}}
base="{{.Programs}}/debian/usr"
[ -d data ] || mariadb-install-db --no-defaults --basedir="$base" --datadir="$PWD/data" --innodb-log-file-size=16M \
  --auth-root-authentication-method=normal --skip-test-db --skip-name-resolve || exit
# Commits do not wait for the disk, which other programs share.
exec mariadbd --no-defaults --user=root --basedir="$base" --datadir="$PWD/data" --tmpdir="$PWD" --socket="$PWD/socket" \
  --bind-address=127.0.0.1 --port="${address#*:}" --skip-name-resolve --log-warnings=0 \
  --innodb-buffer-pool-size=64M --innodb-log-file-size=16M --innodb-flush-log-at-trx-commit=0
