package io.pcc.cache.inode;

import io.pcc.fuse.sys.Credentials;

/** A file or directory that a program has open. */
public sealed interface Handle permits OpenFile, OpenDirectory {
  long number();

  Inode inode();

  Credentials opener();
}
