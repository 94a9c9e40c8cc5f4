package io.pcc.cache.control;

import io.pcc.cache.inode.InodeRef;
import io.pcc.fuse.sys.BytePath;
import org.jspecify.annotations.Nullable;

/**
 * One file of a command. The reference is to the file's inode, or to its directory's if {@code
 * name} is set.
 */
record Target(InodeRef ref, @Nullable BytePath name, BytePath path, long size) {}
