"""Text reduced to comparable words: no case, accents or punctuation, and Spanish as English."""

from __future__ import annotations

import re
import unicodedata
from itertools import product

from ffjax.io.findings import closest

# Each line: the word that the vocabulary uses, then the words that mean the same.
_SAME = """
min minimum minimo minima minimal minimos minimas lower inferior
max maximum maximo maxima maximal maximos maximas upper superior
unit units unidad unidades generator generators generador generadores generadora generadoras
unit gen genset maquina maquinas grupo grupos
plant plants planta plantas central centrales station stations
name nombre
code codigo cod
number numero num nro
technology tecnologia tech
type tipo
fuel combustible
power potencia pot
output salida production produccion generation generacion generating generated generada
capacity capacidad
effective efectiva efectivo
installed instalada
rated nominal nameplate
technical tecnico tecnica stable
cost costs costo costos coste costes price prices precio precios
fixed fijo fijos
constant constante const
linear lineal
quadratic cuadratico cuadratica quad
cubic cubico cubica
coefficient coeficiente coef coeff term termino
variable variables var
energy energia
curve curva
valve valvula
amplitude amplitud
frequency frecuencia freq
time times tiempo
hour hours hora horas hr hrs
on encendido encendida encendidas online prendido
off apagado apagada apagadas offline parada parado paro reposo descanso rest resting fuera
run running operation operating operacion funcionamiento marcha
service servicio
up subida ascenso subir ascendente toma
down dn bajada descenso bajar descendente descarga
initial inicial iniciales init ini
status state estado condition condicion
ramp ramps ramping rampa rampas gradiente
rate tasa
limit limits limite limites
start starts startup arranque arranques partida
hot caliente
cold frio
after tras despues
must obligatoria obligatorio obligada obligado forzada forzado forzosa forced
prohibited prohibida prohibidas forbidden
zone zones zona zonas
period periods periodo periodos interval intervalo step
date fecha
day dia
demand demands demanda demandas load loads carga cargas consumo consumption
loss losses perdida perdidas
hydro hidro hidraulica hidroelectrica hydropower hydroelectric hidrica
renewable renewables renovable renovables ernc
wind eolica eolico viento
solar pv fotovoltaica
reserve reserves reserva reservas
spinning rodante giro girante
required requirement requerida requerimiento
forecast prevista previsto pronostico prevision pronosticada
system sistema
thermal termica termicas termico termicos
net neta neto
first primer primero primera
last ultimo ultima
from desde inicio begin
to hasta until fin end final
available availability disponible disponibles disponibilidad disponibilidades avail
outage outages indisponibilidad indisponibilidades maintenance mantenimiento mantenimientos
schedule programa programacion programada scheduled horario
dispatch despacho despachada dispatched
total totals totales sum suma subtotal subtotals subtotales
average promedio mean media avg
note notes nota notas remark remarks comment comments comentario comentarios
note observacion observaciones obs description descripcion
per por
"""
_CANONICAL = {word: line.split()[0] for line in _SAME.splitlines() for word in line.split()}
_FILLERS = frozenset(["de", "del", "la", "el", "las", "los", "en", "of", "the", "in", "y", "and"])
_SYMBOLS = {"$": "dollar", "€": "eur", "£": "gbp", "¢": "cent", "/": "per", "%": "percent"}
_WORD = re.compile(r"[^\W\d_]+|\d+|[$€£¢/%]")


def folded(text: str) -> str:
    """In lower case and without accents."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return text.casefold()


def words(text: str) -> list[str]:
    found = _WORD.findall(folded(text[:200]))
    return [_SYMBOLS.get(w) or _CANONICAL.get(w, w) for w in found if w not in _FILLERS]


def respelt(word: str) -> str:
    """The known word that this one nearly is, or itself."""
    match = closest(word, _CANONICAL, cutoff=0.85)
    return _CANONICAL[match] if match else word


def spaced(text: str) -> str:
    """MinUpTime as Min Up Time, leaving kW and MWh whole."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200])


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def phrases(patterns: str) -> list[tuple[str, ...]]:
    """Expand `min up/on time?, ...`: a slash parts alternatives, and ? marks an optional word."""
    return [
        tuple(filter(None, choice))
        for pattern in patterns.split(",")
        if pattern.strip()
        for choice in product(*(part.replace("?", "/").split("/") for part in pattern.split()))
    ]
