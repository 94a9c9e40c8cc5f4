/**
 * The interface through which the file system asks before it touches a file. The host of the cache
 * supplies the coordinator behind it.
 */
@NullMarked
package io.pcc.cache.lease;

import org.jspecify.annotations.NullMarked;
