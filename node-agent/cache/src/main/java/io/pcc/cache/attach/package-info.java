/** Brings files into the cache, for reading or for writing, and takes them out again. */
@NullMarked
package io.pcc.cache.attach;

import org.jspecify.annotations.NullMarked;
