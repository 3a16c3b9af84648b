from enrollment.core.overview import Link

LINKS: list[Link] = []
