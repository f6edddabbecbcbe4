import { python, shell, unprivileged } from './program.js';

export const JOBS = {
  'git clones, collects and checks': shell`
    git config --global user.name Tester; git config --global user.email tester@example.invalid
    git init -q -b main origin; mkdir origin/src
    for round in 1 2 3; do
      for file in $(seq 15); do seq "$file" $((round * 300)) > "origin/src/$file"; done
      git -C origin add .; git -C origin commit -qm "round $round"
    done
    git clone -q origin linked; git clone -q --no-local origin packed
    for repository in origin linked packed; do
      git -C $repository gc -q --prune=now; git -C $repository fsck --strict
      git -C $repository diff --exit-code HEAD; diff -r origin/src $repository/src
    done
  `,
  'a parallel make builds once, then only what changed': shell`
    for n in 1 2 3 4; do echo "int f$n(void) { return $n; }" > f$n.c; done
    echo 'int f1(), f2(), f3(), f4(); int main(void) { return f1() + f2() + f3() + f4() != 10; }' > main.c
    printf 'main: main.o f1.o f2.o f3.o f4.o\n' > Makefile
    make -s -j4; ./main; make -q
    sleep 0.05; touch f2.c
    same "$(make -j4 | grep -o 'f[0-9]\.c')" f2.c
    ./main
  `,
  'rsync -aHAX has nothing to do the second time': shell`
    mkdir -p from/d/empty; seq 50000 > from/d/f; ln from/d/f from/link; ln -s d/f from/symlink; mkfifo from/fifo
    setfattr -n user.k -v value from/d/f; setfacl -m u:4002:r from/d/f; setfacl -d -m g:4100:rx from/d
    touch -d @1000000000 from/d/f; truncate -s 1M from/sparse; chmod 444 from/sparse
    rsync -aHAX from/ to/
    again=$(rsync -aHAXi from/ to/; rsync -aHAXi --checksum from/ to/)
    same "$again" ''
    same "$(stat -c '%h %Y' to/link)" '2 1000000000'
  `,
  'SQLite in WAL mode serves several processes': shell`
    python3 -I - <<'END'
import multiprocessing, sqlite3
def connect():
    database = sqlite3.connect('db', timeout=120)
    database.execute('pragma mmap_size = 16777216')
    return database
def insert(writer):
    database = connect()
    for batch in range(8):
        with database: database.executemany('insert into rows values (?, randomblob(900))', [(writer,)] * 25)
    database.close()
setup = connect()
assert setup.execute('pragma journal_mode = wal').fetchall() == [('wal',)]
setup.execute('create table rows (writer, payload)'); setup.close()
writers = [multiprocessing.get_context('fork').Process(target=insert, args=[n]) for n in range(3)]
for writer in writers: writer.start()
reader = connect()
for writer in writers:
    assert reader.execute('select count(*) % 25 from rows').fetchall() == [(0,)]
    writer.join()
assert reader.execute('select count(*) from rows').fetchall() == [(600,)]
assert reader.execute('pragma integrity_check').fetchall() == [('ok',)]
END
  `,
  'npm ci installs a package that then runs': shell`
    export npm_config_offline=true npm_config_audit=false npm_config_update_notifier=false
    mkdir package app
    echo '{"name":"tool","version":"1.0.0","bin":"cli.js"}' > package/package.json
    printf '#!/bin/sh\necho installed\n' > package/cli.js; tar czf tool.tgz package
    cd app; echo '{"dependencies":{"tool":"file:../tool.tgz"}}' > package.json
    npm install --package-lock-only; npm ci
    same "$(node_modules/.bin/tool)" installed
  `,
};

export const realWork = {
  ...Object.fromEntries(
    Object.entries(JOBS).flatMap(([name, program]) => [
      [`${name}, as root`, program],
      [`${name}, as an ordinary user`, unprivileged(program)],
    ]),
  ),
  'a package tree is hard-linked into place': shell`
    mkdir -p cache/lib modules; echo code > cache/lib/index.js
    cp -al cache modules/.staging; mv modules/.staging modules/package
    same "$(stat -c '%h %i' modules/package/lib/index.js)" "2 $(stat -c %i cache/lib/index.js)"
  `,
  'tar restores what it archived': shell`
    mkdir -p from/d to; seq 9999 > from/d/f; ln -s d/f from/s; chown 4001:4100 from/d/f; chmod 4750 from/d/f
    tar -C from --format=posix -cf archive.tar .; tar -C to -xpf archive.tar
    tar -C to --compare -f archive.tar
  `,
  'an editor saves with a swap file and a backup': python`
    put('f', b'draft'); opened_as = os.stat('f').st_ino
    swap = os.open('.f.swp', O_CREAT | O_EXCL | O_RDWR, 0o600); os.write(swap, bytes(4096)); os.fsync(swap)
    os.rename('f', 'f~')
    same(os.stat('f~').st_ino, opened_as)  # vim refuses to write when this has changed
    fd = os.open('f', O_CREAT | O_WRONLY | O_TRUNC, 0o644); os.write(fd, b'final'); os.fsync(fd); os.close(fd)
    os.unlink('f~'); os.close(swap); os.unlink('.f.swp')
    same((ls(), get('f')), (['f'], b'final'))
  `,
};
