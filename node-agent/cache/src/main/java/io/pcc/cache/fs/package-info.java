/**
 * The file system's request handlers. Each finds its inode, acquires the lease, and accesses the
 * copy or the origin as the caller.
 */
@NullMarked
package io.pcc.cache.fs;

import org.jspecify.annotations.NullMarked;
