/**
 * In-memory inodes: their names, handles and state, and how to find each at the origin. Lock order:
 * inode locks first, by nodeid, and then table locks.
 */
@NullMarked
package io.pcc.cache.inode;

import org.jspecify.annotations.NullMarked;
