import { shell } from './varve.js';

/** Fills a directory with one of everything that a tar file can carry. It takes root. */
export function fillVariedTree(directory) {
  shell(
    directory,
    String.raw`
    long=$(printf 'n%.0s' {1..200})
    mkdir -p empty docs/deep "$long/$long" shared $'caf\xe9'
    echo hello > docs/hello; : > docs/nothing; seq 1 60000 > docs/numbers
    echo latin > $'caf\xe9/caf\xe8'; echo far > "$long/$long/"$'\xff'; echo odd > $'new\nline = %3D \\'
    ln docs/hello hard; ln "$long/$long/"$'\xff' zz-far-link
    ln -s docs/hello soft; ln -P soft soft-twin; ln -s "/$long/$long"$'\xfe' dangling; ln -s ../.. docs/up
    mkfifo pipe; mknod null c 1 3; mknod disk b 4095 1048575
    truncate -s 3M all-hole ends-in-hole; echo start | dd of=ends-in-hole conv=notrunc status=none
    for at in {1..30}; do printf "island $at" | dd of=islands bs=64K seek="$at" status=none; done
    setfattr -n user.plain -v value docs/hello; setfattr -n user.empty docs/hello
    setfattr -n 'user.a=b%3D' -v 0x000aff0a docs; setfattr -h -n trusted.on-link -v yes soft
    setfacl -m u:4321:rw,g:4322:r docs/numbers; setfacl -m d:u:4321:rx,u:daemon:rx shared
    chown 3000000000:70000 docs/nothing; chown -h 12:13 soft
    chown 5:6 hard; chmod 6755 hard; chmod 1777 empty; chmod 500 docs/deep; chmod 750 .
    touch -d '1969-12-31 23:59:58.25 UTC' docs/nothing; touch -d '1931-01-01 UTC' empty
    touch -d '2300-01-01 00:00:00.000000001 UTC' docs/numbers; touch -h -d @1234567890.123456789 soft docs .`,
  );
}
