/**
 * The inodes and handles in memory. An inode gives access to all that belongs to it: its file at
 * the origin, its lease, its copy and the kernel's caches of it. {@link
 * io.pcc.cache.inode.LockOrder} has the order of the locks.
 */
@NullMarked
package io.pcc.cache.inode;

import org.jspecify.annotations.NullMarked;
