/**
 * The FUSE protocol on {@code /dev/fuse}: mounting, worker threads, and the layout of each message
 * as {@code linux/fuse.h} gives it.
 */
@NullMarked
package io.pcc.fuse.wire;

import org.jspecify.annotations.NullMarked;
