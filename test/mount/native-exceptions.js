// Where the fuse-native driver falls short. docs/posix.md gives each reason in the same words.
import { posixCaseNames } from '../posix/suite.js';

const matching = (pattern) => posixCaseNames.filter((name) => pattern.test(name));

/** `cases` are of the POSIX suite, and `operations` of the model. */
export const EXCEPTIONS = [
  {
    reason: 'The package does not say who is calling.',
    cases: [
      'permissions: new entries belong to their creator',
      "permissions: an outsider's change clears setgid on a file that the group cannot run",
      'xattrs: only root lists trusted attributes',
      'acls: setting an ACL drops setgid for an owner outside the group',
    ],
  },
  {
    reason: 'libfuse 2 cannot ask the kernel to enforce them.',
    cases: matching(/^acls: (a named entry|chmod sets the mask)/),
  },
  {
    reason: 'The umask is applied before the driver sees the mode.',
    cases: [...matching(/^acls: .*(default|inherit)/), ...matching(/^work: rsync -aHAX/)],
  },
  {
    reason: 'The package has no such call.',
    cases: matching(/^(space|times|privileges): (fallocate|punching|zeroing)/),
    operations: ['punch', 'zero', 'allocate'],
  },
  {
    reason: 'libfuse 2 has no such call.',
    cases: matching(/RENAME_NOREPLACE|RENAME_EXCHANGE swaps|O_TMPFILE|SEEK_DATA and SEEK_HOLE/),
    operations: ['renameNoReplace', 'renameExchange'],
  },
  {
    reason: 'The kernel takes each name for a file of its own.',
    cases: ['descriptors: a lock holds across hard links'],
  },
  {
    reason: 'libfuse reaches a file only by its path.',
    cases: [
      'renames: a reader never finds the target missing or partial',
      'descriptors: an unlinked file leaves no name behind',
      'descriptors: a removed directory can still be examined',
    ],
  },
];
