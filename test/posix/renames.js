import { python } from './program.js';

export const renames = {
  'a file replaces another': python`
    put('a', b'new'); put('b', b'older'); os.rename('a', 'b')
    same((ls(), get('b')), (['b'], b'new'))
  `,
  'a directory moves with all it holds': python`
    os.makedirs('a/d/e'); os.mkdir('b'); put('a/d/e/f', b'data'); put('b/mark')
    inside = os.open('a/d', O_RDONLY)
    os.rename('a/d', 'b/d')
    same((ls('a'), get('b/d/e/f')), ([], b'data'))
    os.chdir(inside)
    same(ls('..'), ['d', 'mark'])
  `,
  'a directory replaces only an empty one': python`
    os.makedirs('a/x'); os.makedirs('full/y'); os.mkdir('empty')
    fails('ENOTEMPTY EEXIST', os.rename, 'a', 'full')
    os.rename('a', 'empty')
    same((ls(), ls('empty'), ls('full')), (['empty', 'full'], ['x'], ['y']))
  `,
  'a file and a directory do not replace each other': python`
    put('f'); os.mkdir('d')
    fails('EISDIR', os.rename, 'f', 'd')
    fails('ENOTDIR', os.rename, 'd', 'f')
  `,
  'a directory cannot move into itself': python`
    os.makedirs('a/b')
    fails('EINVAL', os.rename, 'a', 'a/b/c')
  `,
  'between two links of one file nothing happens': python`
    put('a'); os.link('a', 'b'); os.rename('a', 'b'); os.rename('a', 'a')
    same(ls(), ['a', 'b'])
  `,
  'a reader never finds the target missing or partial': python`
    put('f', b'0' * 5000)
    def replace():
        for index in range(100): put('next', b'%d' % (index % 10) * 5000); os.rename('next', 'f')
    def read():
        for _ in range(300):
            data = get('f')
            same((len(data), len(set(data))), (5000, 1))
    in_parallel(replace, read)
  `,
  'RENAME_NOREPLACE moves only to a free name': python`
    put('a', b'1'); put('b', b'2')
    fails('EEXIST', rename2, 'a', 'b', NOREPLACE)
    rename2('a', 'c', NOREPLACE)
    same((ls(), get('b'), get('c')), (['b', 'c'], b'2', b'1'))
  `,
  'RENAME_EXCHANGE swaps two files': python`
    put('a', b'1'); put('b', b'22')
    fails('ENOENT', rename2, 'a', 'missing', EXCHANGE)
    rename2('a', 'b', EXCHANGE)
    same((get('a'), get('b')), (b'22', b'1'))
  `,
  'RENAME_EXCHANGE swaps a file and a directory across parents': python`
    os.makedirs('p/x/inner'); os.mkdir('q'); put('q/y', b'file')
    rename2('p/x', 'q/y', EXCHANGE)
    same((get('p/x'), ls('q/y')), (b'file', ['inner']))
    same([entry.is_dir() for parent in 'pq' for entry in os.scandir(parent)], [False, True])
  `,
  'RENAME_EXCHANGE is never taken for a plain rename': python`
    put('a', b'1'); put('b', b'2')
    try:
        rename2('a', 'b', EXCHANGE); expected = b'21'
    except OSError as error:
        assert error.errno in (errno.EINVAL, errno.ENOSYS), error
        expected = b'12'
    same(get('a') + get('b'), expected)
  `,
};
