import { python } from './program.js';

export const listings = {
  'dot and dot-dot appear once': python`
    os.mkdir('d'); put('d/+before the dots'); put('d/after')
    same(sorted(name for name, _, _ in iter(Listing('d').entry, None)),
            ['+before the dots', '.', '..', 'after'])
  `,
  'entries carry the inode numbers that stat gives': python`
    os.makedirs('p/d/sub'); put('p/d/f'); os.link('p/d/f', 'p/d/g'); os.mkdir('q'); os.rename('p/d', 'q/d')
    listed = {name: inode for name, inode, _ in iter(Listing('q/d').entry, None)}
    same(listed, {name: os.lstat('q/d/' + name).st_ino for name in ['.', '..', 'sub', 'f', 'g']})
  `,
  'entries never carry a wrong type': python`
    put('f'); os.mkdir('d'); os.symlink('f', 's'); os.mkfifo('p')
    entries = list(iter(Listing('.').entry, None))
    same(len(entries), 6)
    for name, _, kind in entries: assert kind in (0, stat.S_IFMT(os.lstat(name).st_mode)), (name, kind)
  `,
  'changes show in the next listing': python`
    put('a'); same(ls(), ['a'])
    put('b'); same(ls(), ['a', 'b'])
    os.rename('a', 'c'); same(ls(), ['b', 'c'])
    os.unlink('b'); same(ls(), ['c'])
  `,
  'one pass of deleting empties a large directory': python`
    names = populate('d', 5000); seen = []
    for name in Listing('d'): os.unlink('d/' + name); seen.append(name)
    same(sorted(seen), names)
    os.rmdir('d')
  `,
  'lasting entries appear once while others come and go': python`
    names = populate('d', 1500); lasting, doomed = set(names[::2]), names[1::2]; seen = []
    for index, name in enumerate(Listing('d')):
        seen.append(name)
        if index % 2 == 0 and doomed:
            os.unlink('d/' + doomed.pop(index * 31 % len(doomed)))
            put(f'd/{index * 613 % 1500:05}-new-{index}')
    same(sorted(name for name in seen if name in lasting), sorted(lasting))
    same(len(seen), len(set(seen)))
  `,
  'lasting entries appear once while another process works': python`
    names = populate('d', 600)
    def churn():
        for index in range(300):
            put(f'd/{index:05}-new')
            if index % 2: os.unlink(f'd/{index - 1:05}-new')
    def read():
        for _ in range(10): same([name for name in ls('d') if not name.endswith('-new')], names)
    in_parallel(churn, read)
  `,
  'two readers keep their own places': python`
    names = populate('d', 1500); first, second = Listing('d'), Listing('d')
    ahead, behind = first.take(700), second.take(10)
    for name in ahead[:300]: os.unlink('d/' + name)
    gone = set(ahead[:300])
    for _ in range(15): behind += second.take(100); ahead += first.take(100)
    same(sorted(ahead), names)
    same(sorted(name for name in behind if name not in gone), sorted(set(names) - gone))
  `,
  'seekdir returns to where telldir was': python`
    populate('d', 1200); listing = Listing('d')
    marks = [(listing.tell(), listing.take(37)) for _ in range(34)]
    same(sum(len(names) for _, names in marks), 1200)
    for position, names in marks[::-1] + marks[::5]:
        listing.seek(position)
        same(listing.take(37), names)
  `,
  'a telldir position outlasts the removal of earlier entries': python`
    populate('d', 1200); listing = Listing('d')
    earlier = listing.take(500); position = listing.tell(); later = list(listing)
    for name in earlier: os.unlink('d/' + name)
    listing.seek(position)
    same(list(listing), later)
  `,
  'rewinddir shows the present entries': python`
    names = populate('d', 300); listing = Listing('d')
    for read in [10, 1000]:
        listing.take(read)
        os.unlink('d/' + names.pop(0)); names.append(f'new{read}'); put('d/' + names[-1])
        listing.rewind()
        same(sorted(listing), sorted(names))
        listing.rewind()
  `,
  'a listing goes on after its directory is renamed': python`
    names = populate('d', 1200); listing = Listing('d'); seen = listing.take(5)
    os.rename('d', 'e')
    same(sorted(seen + list(listing)), names)
  `,
  'long names with a common prefix are all listed': python`
    names = ['p' * 250 + f'{index:05}' for index in range(400)]
    for name in names: put(name)
    same(ls(), names)
  `,
};
