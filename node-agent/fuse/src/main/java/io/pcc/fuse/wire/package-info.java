/**
 * The FUSE protocol on {@code /dev/fuse}: mounting, worker threads, and the message layouts of
 * {@code linux/fuse.h}.
 */
@NullMarked
package io.pcc.fuse.wire;

import org.jspecify.annotations.NullMarked;
