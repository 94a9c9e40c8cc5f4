/**
 * Nodeids and handles, written through to files, so that another process can learn what the kernel
 * holds.
 */
@NullMarked
package io.pcc.cache.takeover;

import org.jspecify.annotations.NullMarked;
