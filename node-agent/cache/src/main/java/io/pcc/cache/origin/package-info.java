/**
 * The shared file system behind a mount: how its files are identified, and their versions.
 * Independent of copies.
 */
@NullMarked
package io.pcc.cache.origin;

import org.jspecify.annotations.NullMarked;
