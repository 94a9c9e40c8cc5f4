/**
 * Reads what users wrote, for the webhooks and the reconcilers alike: a backend's settings, its
 * origin, and the rules.
 */
@NullMarked
package io.pcc.controller.spec;

import org.jspecify.annotations.NullMarked;
