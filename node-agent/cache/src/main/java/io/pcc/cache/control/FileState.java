package io.pcc.cache.control;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Attachment;
import io.pcc.fuse.sys.BytePath;
import org.jspecify.annotations.Nullable;

/**
 * A file's cache state.
 *
 * @param attachment null if the file is not attached
 * @param cachedBytes how many of the file's bytes can be read from its copy
 * @param waiting why a restore or a detach has not finished; empty if none is pending
 */
public record FileState(
    BytePath path,
    FileId id,
    @Nullable Attachment attachment,
    boolean dirty,
    long size,
    long cachedBytes,
    boolean pinned,
    int opens,
    String waiting) {}
