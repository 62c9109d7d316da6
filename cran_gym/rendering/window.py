"""The window of `render_mode="human"`."""

import os
from typing import Any

import numpy as np
from gymnasium.error import DependencyNotInstalled

from cran_gym.errors import install_hint


def import_pygame() -> Any:
    """The pygame module, or an error that says how to install it."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    try:
        import pygame
    except ImportError:
        message = f"render_mode='human' needs {install_hint('display')}"
        raise DependencyNotInstalled(message) from None
    return pygame


class Window:
    """Shows frames at a steady rate. If the user closes it, the env carries on without it."""

    def __init__(self, frames_per_second: int) -> None:
        self._pygame = import_pygame()
        self._clock = self._pygame.time.Clock()
        self._frames_per_second = frames_per_second
        self.is_open = True

    def show(self, frame: np.ndarray) -> None:
        """Draw a frame of (height, width, 3) bytes, and wait as long as the frame rate asks. Opens the window if need
        be.
        """
        pygame = self._pygame
        size = frame.shape[1::-1]
        # pygame has one window for the process, which another env may have closed or resized.
        screen = pygame.display.get_surface() if pygame.display.get_init() else None
        if screen is None or screen.get_size() != size:
            try:
                pygame.display.init()
                screen = pygame.display.set_mode(size)
            except pygame.error as error:
                raise DependencyNotInstalled(f'Cannot open a window ({error}). Use render_mode="rgb_array".') from None
            pygame.display.set_caption("cran-gym")
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()
            return
        screen.blit(pygame.image.frombuffer(frame.tobytes(), size, "RGB"), (0, 0))
        pygame.display.flip()
        self._clock.tick(self._frames_per_second)

    def close(self) -> None:
        if self.is_open:
            self._pygame.display.quit()
        self.is_open = False
