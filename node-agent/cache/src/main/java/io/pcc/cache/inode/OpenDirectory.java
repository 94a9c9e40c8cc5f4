package io.pcc.cache.inode;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.DirectoryReader;

/** An open directory. The kernel reads it from one thread at a time. */
public record OpenDirectory(long number, Inode inode, Credentials opener, DirectoryReader reader)
    implements Handle {}
