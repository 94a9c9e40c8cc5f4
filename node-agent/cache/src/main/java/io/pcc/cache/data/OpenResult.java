package io.pcc.cache.data;

import io.pcc.fuse.Opened;

/** A new handle, and the file's size. */
public record OpenResult(Opened opened, long size) {}
