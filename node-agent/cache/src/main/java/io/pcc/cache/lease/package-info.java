/**
 * The interface through which the file system acquires a lease before it accesses a file. The
 * process that hosts the cache supplies the coordinator behind it.
 */
@NullMarked
package io.pcc.cache.lease;

import org.jspecify.annotations.NullMarked;
